-- Extends the lease on a slot. KEYS: the slots. ARGV: the call's id, and the lease in microseconds.

local time = redis.call('TIME')
redis.call('ZADD', KEYS[1], time[1] * 1000000 + time[2] + ARGV[2], ARGV[1])
redis.call('PEXPIRE', KEYS[1], math.ceil(ARGV[2] / 1000))
