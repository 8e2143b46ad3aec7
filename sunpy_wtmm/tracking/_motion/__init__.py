"""How far loops move sideways from frame to frame."""
