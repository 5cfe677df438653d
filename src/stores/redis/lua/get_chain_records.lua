-- Reads chains without their outputs.
--
-- Keys:      chains
-- Arguments: Ids.
-- Reply:     The record, or nothing, of each.

-- @include prelude

return call('HMGET', base .. 'chains', unpack(ARGV))
