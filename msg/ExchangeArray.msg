# A batch of exchanges. Each has its own time, tag and anchor.

std_msgs/Header header  # stamp: that of the newest exchange
Exchange[] exchanges
