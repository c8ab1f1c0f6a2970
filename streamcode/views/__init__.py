"""Ways to look at a stream: windows of counts, scores and pictures."""
