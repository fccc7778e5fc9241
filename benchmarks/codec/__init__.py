"""The binary format beside Avro, MessagePack and Protocol Buffers."""
