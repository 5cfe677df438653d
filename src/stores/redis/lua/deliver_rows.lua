-- Stores rows of an outbox, in order, each with a receipt and only if it has none.
--
-- Keys:      delivered:<row>, and those of `enqueue` and `send`.
-- Arguments: The last time at which they may be stored, how long receipts last, and the bytes that they
--            will take of the reserve, or nothing. Then for each row its id and either when it was
--            written and its batch's header, items and blockers, or nothing and a message's six fields.
-- Reply:     Each row's receipt: empty if it was added, or else the outcome and the key's holder.
--            It stops short at a message that must be sent again.

-- @include once
-- @include enqueue
-- @include send_message

local function store_row(at)
  if ARGV[at + 1] == '' then
    local added = send_message(unpack(ARGV, at + 2, at + 7))
    if added == nil then return nil end
    return added and '' or 'skipped' .. SEP .. ARGV[at]
  end
  local created_at = digits(math.min(now, ARGV[at + 1] + 0))
  local batch = read_batch(ARGV[at + 2], ARGV[at + 4], created_at)

  -- With no receipt, a hold of its own is left from a try that failed.
  if batch.header.dedupKey ~= '' then free_key(batch.header.dedupKey, ARGV[at]) end
  local result = enqueue(batch, split(ARGV[at + 3]))
  return result and result[1] ~= 'added' and concat(result, SEP) or ''
end

return once(function()
  if now > ARGV[1] + 0 then return redis.error_reply('STALE the rows were read too long ago') end
  if ARGV[3] ~= '' then
    -- @include room
    local refusal = check_room(tonumber(ARGV[3]), true)
    if refusal then return refusal end
  end

  local receipts, at = {}, 4
  while ARGV[at] do
    local key = base .. 'delivered:' .. ARGV[at]
    local receipt = call('GET', key)
    if not receipt then
      receipt = store_row(at)
      if not receipt then break end
      call('SET', key, receipt, 'PX', ARGV[2])
    end
    receipts[#receipts + 1] = receipt
    at = at + (ARGV[at + 1] == '' and 8 or 5)
  end
  return receipts, true
end)
