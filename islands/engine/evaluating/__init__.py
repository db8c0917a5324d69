"""What any process needs in order to evaluate points, and to record what they gave."""
