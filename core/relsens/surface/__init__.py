"""What line and directional sampling share: lines, their crossings with g = 0, and the sums over those."""
