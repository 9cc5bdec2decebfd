"""HTTP/1.1 as the daemons, the origin and the users speak it."""
