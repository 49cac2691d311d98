"""`wayfix demo`: the real services find a simulated robot, and every pose that they vouch for is checked."""
