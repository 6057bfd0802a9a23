"""Simulation, baselines, sweeps and the backtest."""
