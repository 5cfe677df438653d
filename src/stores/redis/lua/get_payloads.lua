-- Reads payloads, until they pass a size.
--
-- Keys:      jobs, payloads
-- Arguments: Ids.
-- Reply:     The payload, or nothing, of each of the first ids.

-- @include prelude

local payloads, bytes = {}, 0
for i, id in ipairs(ARGV) do
  local record = call('HGET', JOBS, id) or ''
  local is_apart = match(record, shared.job.payloadApart) == '1'
  payloads[i] = is_apart and call('HGET', base .. 'payloads', id) or match(record, shared.job.payload) or false
  bytes = bytes + #(payloads[i] or '')
  if bytes > shared.PAYLOAD_BYTES_READ then break end
end
return payloads
