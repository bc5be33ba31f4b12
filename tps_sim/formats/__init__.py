"""Reading the files that people have, and writing results and the files that drones take."""
