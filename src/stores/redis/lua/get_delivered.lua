-- Reads the receipts of rows of an outbox.
--
-- Keys:      delivered:<row>
-- Arguments: The rows' ids.
-- Reply:     Each one's receipt, or nothing.

-- @include prelude

local keys = {}
for i, id in ipairs(ARGV) do keys[i] = base .. 'delivered:' .. id end
return call('MGET', unpack(keys))
