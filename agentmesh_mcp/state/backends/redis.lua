-- Every change to one tenant's entries.
--
-- KEYS: the entries, a hash of place to "version written_at expires_at value", with "-" for no expiry;
--       the places that expire, scored by when; a hash of the last version and the bytes held;
--       for the latest places to lose their entry, a hash of its version, and their order;
--       the nonces, scored by when they may be forgotten.
-- ARGV: the action, the channel for changes, the time, the most to reap at once; then the action's own.
-- Times are kept as the text they came as, so that no digit is lost.
-- A change is published before it is made: Redis may refuse the channel, and undoes nothing when a script fails.

local entries, expiries, totals, gone, removals, nonces = unpack(KEYS)
local action, channel, now, batch = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local REMOVALS_KEPT = 2048

-- The version, the expiry and the size of what is stored, expired or not.
local function head(place)
    local stored = redis.call('HGET', entries, place)
    if not stored then return 0, '-', 0 end
    local version, expires_at, value_at = string.match(stored, '^(%d+) %S+ (%S+) ()')
    return tonumber(version), expires_at, #stored - value_at + 1
end

local function remove(place)
    local version, _, size = head(place)
    if version > 0 then
        redis.call('PUBLISH', channel, place)
        redis.call('HDEL', entries, place)
        redis.call('HINCRBY', totals, 'bytes', -size)
        redis.call('HSET', gone, place, string.format('%.0f', version))
        redis.call('ZADD', removals, redis.call('HINCRBY', totals, 'removals', 1), place)
        if redis.call('ZCARD', removals) > REMOVALS_KEPT then
            redis.call('HDEL', gone, redis.call('ZPOPMIN', removals)[1])
        end
    end
    redis.call('ZREM', expiries, place)
end

local function reap()
    local places = redis.call('ZRANGEBYSCORE', expiries, '-inf', now, 'LIMIT', 0, batch)
    for _, place in ipairs(places) do remove(place) end
    return #places
end

if action == 'reap' then
    -- It names no place. It is sent so that a check of health fails where a write would.
    redis.call('PUBLISH', channel, '')
    redis.call('ZREMRANGEBYSCORE', nonces, '-inf', now)
    return reap()
end

if action == 'spend' then
    local nonce, kept_until, max_nonces = ARGV[5], ARGV[6], tonumber(ARGV[7])
    redis.call('ZREMRANGEBYSCORE', nonces, '-inf', now)
    if redis.call('ZSCORE', nonces, nonce) then return 'spent' end
    if redis.call('ZCARD', nonces) >= max_nonces then return 'full' end
    redis.call('ZADD', nonces, kept_until, nonce)
    return 'ok'
end

local place, if_version = ARGV[5], ARGV[6]
local version, expires_at, size = head(place)
if expires_at ~= '-' and tonumber(expires_at) <= tonumber(now) then
    remove(place)
    version, expires_at, size = 0, '-', 0
end
if action == 'expire' then return {'ok'} end
if if_version ~= '-' and if_version ~= string.format('%.0f', version) then return {'conflict', version} end

if action == 'delete' then
    remove(place)
    return {'ok'}
end

local value, new_expiry, keeps_expiry = ARGV[7], ARGV[8], ARGV[9] == '1'
local max_entries, max_bytes = tonumber(ARGV[10]), tonumber(ARGV[11])
while #value > size do
    local count, bytes = redis.call('HLEN', entries), tonumber(redis.call('HGET', totals, 'bytes')) or 0
    if bytes + #value - size <= max_bytes and (version > 0 or count < max_entries) then break end
    if reap() == 0 then return {'full', count, bytes, version} end
end
if not (version > 0 and keeps_expiry) then expires_at = new_expiry end

-- No lower than the time in microseconds, so that a Redis that has lost its data repeats no version.
local time = redis.call('TIME')
local micros = time[1] * 1000000 + time[2]
version = math.max((tonumber(redis.call('HGET', totals, 'version')) or 1) + 2, micros + 1 - time[2] % 2)
local digits = string.format('%.0f', version)

redis.call('PUBLISH', channel, place)
redis.call('HSET', totals, 'version', digits)
redis.call('HSET', entries, place, digits .. ' ' .. now .. ' ' .. expires_at .. ' ' .. value)
redis.call('HINCRBY', totals, 'bytes', #value - size)
if expires_at == '-' then redis.call('ZREM', expiries, place) else redis.call('ZADD', expiries, expires_at, place) end
return {'ok', version, expires_at}
