"""How messages travel: the codec and the ZeroMQ sockets."""
