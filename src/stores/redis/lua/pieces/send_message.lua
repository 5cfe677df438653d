-- Gives a message to the first job that waits for it, or keeps it.

-- @include moves
-- @include dedup

-- Takes what `encodeMessage` gives. Returns false for a duplicate, and nil if it must be sent again.
local function send_message(id, key, payload, keep_ms, dedup_key, dedup_ttl)
  local hold = dedup_key ~= '' and load_hold(dedup_key)
  if hold then return hold.holderId == id end
  if not waits().deliver(key, payload, keep_ms) then return nil end
  if dedup_key ~= '' then hold_key(dedup_key, id, 'message', tonumber(dedup_ttl)) end
  return true
end
