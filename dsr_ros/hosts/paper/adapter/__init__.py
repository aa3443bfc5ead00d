"""What turns a network that draws endpoints and completes paths into a host that DSR can repair."""
