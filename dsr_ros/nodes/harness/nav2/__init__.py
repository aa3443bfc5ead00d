"""The trial with Nav2: its real controller, our real nodes, and a simulated robot among people."""
