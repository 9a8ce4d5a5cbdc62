"""Redis streams: the messages, the server connection, consumer groups and shared health figures."""
