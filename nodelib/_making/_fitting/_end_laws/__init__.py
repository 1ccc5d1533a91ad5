"""Finding out how g behaves: its size, its law at each end, and what follows an overflow."""
