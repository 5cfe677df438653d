-- Holds and frees deduplication keys.

-- @include prelude

local DEDUP, DEDUP_EXPIRY = base .. 'dedup', base .. 'dedup_expiry'

local function load_hold(key)
  local record = call('HGET', DEDUP, key)
  if not record then return nil end
  local fields = split(record)
  local hold = { id = fields[1], kind = fields[2], ttl = tonumber(fields[3] or '') }
  if hold.ttl and (tonumber(call('ZSCORE', DEDUP_EXPIRY, key)) or 0) <= now then return nil end
  return hold
end

-- "kind" is 'job' or 'chain'. "remaining" defaults to the whole time to live.
local function hold_key(key, id, kind, ttl, remaining)
  call('HSET', DEDUP, key, id .. SEP .. kind .. SEP .. (ttl and digits(ttl) or ''))
  if ttl then
    call('ZADD', DEDUP_EXPIRY, digits(now + (remaining or ttl)), key)
  else
    call('ZREM', DEDUP_EXPIRY, key)
  end
end

-- "holder" is a job or a chain.
local function free_key(holder)
  if holder.dedupKey == '' then return end
  local record = call('HGET', DEDUP, holder.dedupKey)
  if record and split(record)[1] == holder.id then
    call('HDEL', DEDUP, holder.dedupKey)
    call('ZREM', DEDUP_EXPIRY, holder.dedupKey)
  end
end

local function take_key_back(holder, kind)
  if holder.dedupKey ~= '' and not load_hold(holder.dedupKey) then
    hold_key(holder.dedupKey, holder.id, kind)
  end
end
