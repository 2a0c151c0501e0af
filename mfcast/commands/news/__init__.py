"""`news`: how much each release moved a nowcast."""
