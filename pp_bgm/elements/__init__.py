"""What a case is made of, one file a kind: plant types, consumer laws and limits."""
