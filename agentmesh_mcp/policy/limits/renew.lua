-- Makes a member count from now on: a slot's lease, or a miss. KEYS: the limit. ARGV: the member, and for how many microseconds.

local time = redis.call('TIME')
redis.call('ZADD', KEYS[1], time[1] * 1000000 + time[2] + ARGV[2], ARGV[1])
redis.call('PEXPIRE', KEYS[1], math.ceil(ARGV[2] / 1000))
