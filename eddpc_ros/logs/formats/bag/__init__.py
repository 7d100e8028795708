"""Read ROS bags: storage files, message decoding, the choice of topics, and the flight."""
