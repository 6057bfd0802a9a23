"""A read-only link to an OPC UA server. Nothing that is loaded at every start imports asyncua."""
