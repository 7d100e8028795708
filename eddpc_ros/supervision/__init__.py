"""The state machine around the controller, and its response to each fault."""
