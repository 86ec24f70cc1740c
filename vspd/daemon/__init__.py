"""The engine on a real clock, between an MQTT broker and a store."""
