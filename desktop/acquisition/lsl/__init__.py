"""Lab Streaming Layer: live samples out, markers in."""
