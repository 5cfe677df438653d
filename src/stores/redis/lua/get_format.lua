-- Reads the stored format.
--
-- Keys:      meta
-- Arguments: None.
-- Reply:     The format, which for a store that has none yet is the newest.

-- @include prelude

return tonumber(call('HGET', META, 'format')) or shared.FORMAT_VERSION
