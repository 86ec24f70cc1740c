"""`vspd demo`: a generated city, and a simulated fleet that flies in it."""
