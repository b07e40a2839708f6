"""One interface to the two Kafka client libraries."""
