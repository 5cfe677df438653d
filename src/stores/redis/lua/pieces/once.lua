-- Makes a write safe to send twice, and to send late. The caller ends the arguments with a lane, on
-- which no other call is open, the call's number, a deadline and the deadline's span. The last
-- reply on each lane is kept, and is all that a repeat gets. After the deadline the caller has
-- reported a failure, and once a later call has replaced the receipt it has had its answer, so
-- nothing is written.

-- @include prelude

local argc = #ARGV
local lane, call_number, deadline, span = unpack(ARGV, argc - 3)
ARGV[argc], ARGV[argc - 1], ARGV[argc - 2], ARGV[argc - 3] = nil, nil, nil, nil

-- What the caller must follow up: signals to send, finished chains, unfinished tasks.
local effects, noted = {}, {}
local function note(effect)
  if not noted[effect] then
    noted[effect] = true
    effects[#effects + 1] = effect
  end
end

-- "change" returns its result, and true as well if it is harmless to repeat; or an error reply.
local function once(change)
  local receipts = base .. 'receipts:' .. span
  local receipt = call('HGET', receipts, lane)
  local answered = receipt and match(receipt, '^%d+') or '0'
  if answered == call_number then return cmsgpack.unpack(sub(receipt, #answered + 2)) end
  if now > deadline + 0 or answered + 0 > call_number + 0 then
    return redis.error_reply('LATE the command arrived after its deadline')
  end

  local result, repeatable = change()
  if type(result) == 'table' and result.err then return result end
  local reply = { result or 0, effects }
  if repeatable then return reply end
  if call('HSET', receipts, lane, call_number .. SEP .. cmsgpack.pack(reply)) == 1 then
    call('PEXPIRE', receipts, shared.RECEIPT_KEPT_MS)
  end
  return reply
end
