"""The methods of Liu et al. (2013), as published."""
