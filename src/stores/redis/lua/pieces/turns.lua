-- `turns:<key>` holds a key's line and then its holders, so one set counts both. In the line a job's
-- score is its number if it is at the front, and otherwise its rank as a pending job's would be.
-- A holder's is one of these and its number.

-- @include prelude

local ADMITTED, STARTED, AWAY, HALTED = 11e14, 12e14, 13e14, 14e14
local KEY_RECORDS = base .. 'keys'

-- Returns the terms that a worker has for a scope, if it has any.
local function known_terms_of(scope)
  local _, last = find(script.limits, SEP .. scope .. '\2', 1, true)
  return last and match(script.limits, '^%Z*', last + 1)
end
