"""What every step of the search works with: the request, the goal, samples, rays, laws and spans."""
