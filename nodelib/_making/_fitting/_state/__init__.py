"""What every step works with: the request, the goal, samples, rays, laws and spans."""
