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

-- "holder" is a job or a chain.
local function free_key(holder)
  local record = call('HGET', DEDUP, holder.dedupKey)
  if record and match(record, shared.hold.holderId) == holder.id then
    call('HDEL', DEDUP, holder.dedupKey)
    call('ZREM', DEDUP_EXPIRY, holder.dedupKey)
  end
end

local function take_key_back(holder, kind)
  if holder.dedupKey ~= '' and not load_hold(holder.dedupKey) then
    hold_key(holder.dedupKey, holder.id, kind)
  end
end
