"""The search for a plan that holds in EPANET, by successive linear programming. A pass:

1. Replays the last plan (`examining`).
2. Linearises along that day by snapshots (`linearising`, `probing`). A pump's effect and power are
   measured with the others as they run at the minute of its switch, and J = ∂inflow/∂volume at 5%
   of a tank's range. A step of the balance is its matrix exponential.
3. Plans on that balance (`subproblem`). Further rows hold the four weakest nodes of each step, bar
   the states that break a pressure floor, and hold the reservoirs' water. Where a pressure is over
   0.5 m short, snapshots find the least switch that mends it, and later passes keep that switch.
4. Stays within a `trust_region`. At first runs may shift by up to two hours. Later passes repair
   what a replay has missed with the least change, or move switches by ever less.

`margins` follow what each limit was missed by, and how far tanks swing within a step. A rule's
gains are solved again on each replay's hydraulics. `proving` says which passes are made.

A tank that ends a step full is measured with its inlet open. The water that it refuses is a
variable of the program, and a measured share of it goes to other tanks. Where the valve refuses 5%
of the tank in a step, it takes up all of that tank's error. Within 10% of the valve, the rule takes
the tank's reading to be off by that much, so that it reads nothing into its ripples.
"""
