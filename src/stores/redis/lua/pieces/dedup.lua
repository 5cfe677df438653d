-- Holds and frees deduplication keys.

-- @include prelude
-- @include decode_hold
-- @include encode_hold

local DEDUP, DEDUP_EXPIRY = base .. 'dedup', base .. 'dedup_expiry'

local function load_hold(key)
  local hold = decode_hold(call('HGET', DEDUP, key))
  if not hold then return nil end
  hold.ttl = tonumber(hold.ttl)
  if hold.ttl and (tonumber(call('ZSCORE', DEDUP_EXPIRY, key)) or 0) <= now then return nil end
  return hold
end

-- "kind" is 'job' or 'chain'. "remaining" defaults to the whole time to live.
local function hold_key(key, id, kind, ttl, remaining)
  call('HSET', DEDUP, key, encode_hold({ holderId = id, kind = kind, ttl = ttl and digits(ttl) }))
  if ttl then
    call('ZADD', DEDUP_EXPIRY, digits(now + (remaining or ttl)), key)
  else
    call('ZREM', DEDUP_EXPIRY, key)
  end
end

local function free_key(key, holder_id)
  local record = call('HGET', DEDUP, key)
  if record and match(record, shared.hold.holderId) == holder_id then
    call('HDEL', DEDUP, key)
    call('ZREM', DEDUP_EXPIRY, key)
  end
end

local function take_key_back(key, holder_id, kind)
  if key ~= '' and not load_hold(key) then hold_key(key, holder_id, kind) end
end
