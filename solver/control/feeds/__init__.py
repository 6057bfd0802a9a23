"""Where samples come from: files and OPC UA servers, behind one protocol."""
