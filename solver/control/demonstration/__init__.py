"""A simulated plant behind a real OPC UA server, for trying the app without a plant."""
