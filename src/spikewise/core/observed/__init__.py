"""When each unit was observed, and the cutting of data into parts that share their time."""
