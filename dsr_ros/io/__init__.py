"""Reading and writing: bags, track files, and the helpers that every file goes through."""
