-- The format of a store that has none yet: the newest, unless a live worker reads only format 1.

-- @include prelude

local function first_format()
  for _, id in ipairs(call('ZRANGE', base .. 'worker_expiry', '(' .. now_text, '+inf', 'BYSCORE', 'LIMIT', 0, 1000)) do
    local record = call('HGET', base .. 'workers', id)
    if record and not find(record, '"format":', 1, true) then return 1 end
  end
  return shared.FORMAT_VERSION
end
