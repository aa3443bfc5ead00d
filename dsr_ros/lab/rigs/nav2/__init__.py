"""The trial with Nav2: its real servers, our real nodes, and a simulated robot among people."""
