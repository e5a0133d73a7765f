-- Every change to one tenant's entries.
--
-- KEYS: the entries, a hash of place to "version written_at expires_at value", with "-" for no expiry;
--       the places that expire, scored by when; a hash of the last version and the bytes held.
-- ARGV: the action, the channel for changes, the time, the most to reap at once; then the action's own.
-- Times are kept as the text they came as, so that no digit is lost.

local entries, expiries, totals = KEYS[1], KEYS[2], KEYS[3]
local action, channel, now, batch = ARGV[1], ARGV[2], ARGV[3], ARGV[4]

-- The version, the expiry and the size of what is stored, expired or not.
local function head(place)
    local stored = redis.call('HGET', entries, place)
    if not stored then return 0, '-', 0 end
    local version, expires_at, value_at = string.match(stored, '^(%d+) %S+ (%S+) ()')
    return tonumber(version), expires_at, #stored - value_at + 1
end

local function remove(place)
    local _, _, size = head(place)
    redis.call('ZREM', expiries, place)
    if redis.call('HDEL', entries, place) == 1 then
        redis.call('HINCRBY', totals, 'bytes', -size)
        redis.call('PUBLISH', channel, place)
    end
end

local function reap()
    local places = redis.call('ZRANGEBYSCORE', expiries, '-inf', now, 'LIMIT', 0, batch)
    for _, place in ipairs(places) do remove(place) end
    return #places
end

if action == 'reap' then return reap() end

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

redis.call('HSET', totals, 'version', digits)
redis.call('HSET', entries, place, digits .. ' ' .. now .. ' ' .. expires_at .. ' ' .. value)
redis.call('HINCRBY', totals, 'bytes', #value - size)
if expires_at == '-' then redis.call('ZREM', expiries, place) else redis.call('ZADD', expiries, expires_at, place) end
redis.call('PUBLISH', channel, place)
return {'ok', version, expires_at}
