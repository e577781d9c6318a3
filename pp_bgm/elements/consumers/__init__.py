"""Consumer laws. Each class in a file of this folder is a `ConsumerLaw`."""
