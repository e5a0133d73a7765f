-- Checks every limit of one call, and counts the call against all of them or none.
--
-- KEYS: one for each limit, with the caller's own window first.
-- ARGV: the call's id; then for each limit its kind, its size, and its span in microseconds:
--       a window's length, a slot's lease, or the time in which a bucket gains one call.
-- Returns: the number of the limit that refused, or 0; the milliseconds to wait; the calls left in the first window.
--
-- What lies further ahead than a call could have put it is from before a step back of the clock. It is dropped, or it
-- would refuse calls for as long as the step.

local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local call, left, full_at = ARGV[1], 0, {}

for i, key in ipairs(KEYS) do
    local kind, size, span = ARGV[3 * i - 1], tonumber(ARGV[3 * i]), tonumber(ARGV[3 * i + 1])
    if kind == 'bucket' then
        full_at[i] = math.max(tonumber(redis.call('GET', key)) or now, now)
        if full_at[i] > now + size * span + 1000000 then full_at[i] = now end
        local wait = full_at[i] - now - (size - 1) * span
        if wait > 1 then return {i, math.ceil(wait / 1000), left} end
    else
        -- Each member's score is the time at which it stops counting.
        redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
        redis.call('ZREMRANGEBYSCORE', key, now + 2 * span, '+inf')
        local used = redis.call('ZCARD', key)
        if i == 1 then left = math.max(0, size - used) end
        if used >= size then
            if kind == 'slots' then return {i, 1000, left} end
            local frees_at = redis.call('ZRANGE', key, used - size, used - size, 'WITHSCORES')[2]
            return {i, math.ceil((frees_at - now) / 1000), left}
        end
    end
end

for i, key in ipairs(KEYS) do
    local span = tonumber(ARGV[3 * i + 1])
    if full_at[i] then
        redis.call('SET', key, full_at[i] + span, 'PX', math.ceil((full_at[i] + span - now) / 1000) + 1)
    elseif ARGV[3 * i - 1] ~= 'misses' then
        redis.call('ZADD', key, now + span, call)
        redis.call('PEXPIRE', key, math.ceil(span / 1000))
    end
end
return {0, 0, left - 1}
