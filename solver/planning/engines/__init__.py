"""The robust program as arrays, and the engines that solve it. Nothing here knows of water."""
