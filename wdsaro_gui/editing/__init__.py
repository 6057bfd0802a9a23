"""The Network, Demand and Tariffs pages."""
