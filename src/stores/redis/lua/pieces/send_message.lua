-- Gives a message to the first job that waits for it, or keeps it.

-- @include moves
-- @include dedup

-- Takes what `encodeMessage` gives. Returns false for a duplicate.
local function send_message(id, key, payload, keep_ms, dedup_key, dedup_ttl)
  if dedup_key ~= '' then
    local hold = load_hold(dedup_key)
    if hold then return hold.holderId == id end
    hold_key(dedup_key, id, 'message', tonumber(dedup_ttl))
  end
  waits().deliver(key, payload, keep_ms)
  return true
end
