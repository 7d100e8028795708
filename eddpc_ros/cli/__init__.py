"""The eddpc command."""
