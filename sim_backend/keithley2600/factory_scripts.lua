-- The sweep and pulse functions that a 2600 has from the factory, after their descriptions in the manual.
-- Sweep... and Pulse... store their readings in nvbuffer1, and leave the output off.

local function prepare(smu, letter, first)
  smu.source.func = letter == "v" and smu.OUTPUT_DCVOLTS or smu.OUTPUT_DCAMPS
  smu.source["level" .. letter] = first
  smu.nvbuffer1.clear()
  smu.nvbuffer1.appendmode, smu.nvbuffer1.collecttimestamps, smu.nvbuffer1.collectsourcevalues = 1, 1, 1
  smu.source.output = smu.OUTPUT_ON
end

local function finish(smu, letter)
  smu.source.output = smu.OUTPUT_OFF
  smu.source["level" .. letter] = 0
end

local function aperture(smu) return smu.measure.nplc / localnode.linefreq end

-- Each pulse is measured at its end. `off_time` may be a list.
local function pulse_train(smu, level, bias, high, on_time, off_time, points, measure)
  for index = 1, points do
    smu.source[level] = high
    delay(measure and math.max(on_time - aperture(smu), 0) or on_time)
    if measure then measure() end
    smu.source[level] = bias
    delay(type(off_time) == "table" and off_time[index] or off_time)
  end
end

local trains = {}

function InitiatePulseTest(tag)
  if not trains[tag] then return false, "No pulse train has this tag." end
  return trains[tag]()
end

for sourced, measured in pairs({v = "i", i = "v"}) do
  local level, name = "level" .. sourced, string.upper(sourced) .. "%sMeasure" .. string.upper(measured)

  local function sweep(smu, level_at, settling, points)
    prepare(smu, sourced, level_at(1))
    for index = 1, points do
      smu.source[level] = level_at(index)
      delay(settling)
      smu.measure[measured](smu.nvbuffer1)
    end
    finish(smu, sourced)
  end

  _G["Sweep" .. string.format(name, "Lin")] = function(smu, start, stop, settling, points)
    local function level_at(index) return start + (stop - start) * (index - 1) / (points - 1) end
    sweep(smu, level_at, settling, points)
  end

  _G["Sweep" .. string.format(name, "Log")] = function(smu, start, stop, settling, points)
    local function level_at(index) return start * (stop / start) ^ ((index - 1) / (points - 1)) end
    sweep(smu, level_at, settling, points)
  end

  _G["Sweep" .. string.format(name, "List")] = function(smu, levels, settling, points)
    sweep(smu, function(index) return levels[index] end, settling, points)
  end

  _G["Pulse" .. string.format(name, "")] = function(smu, bias, high, on_time, off_time, points)
    prepare(smu, sourced, bias)
    local function measure() smu.measure[measured](smu.nvbuffer1) end
    pulse_train(smu, level, bias, high, on_time, off_time, points, measure)
    finish(smu, sourced)
  end

  -- `buffer` is one reading buffer, a table of two under `i` and `v`, or nil for no readings.
  local configure = "ConfigPulse" .. string.format(name, "")
  _G[configure] = function(smu, bias, high, limit, on_time, off_time, points, buffer, tag)
    if buffer and on_time < aperture(smu) then return false, "The on time is shorter than a reading." end
    local function measure()
      if buffer.i then smu.measure.iv(buffer.i, buffer.v) else smu.measure[measured](buffer) end
    end
    trains[tag] = function()
      if smu.source.output ~= smu.OUTPUT_ON then return false, "The output is off." end
      smu.source.func = sourced == "v" and smu.OUTPUT_DCVOLTS or smu.OUTPUT_DCAMPS
      local idle_limit = smu.source["limit" .. measured]
      smu.source["limit" .. measured] = limit
      pulse_train(smu, level, bias, high, on_time, off_time, points, buffer and measure)
      smu.source["limit" .. measured] = idle_limit
      return true, "OK"
    end
    return true, "OK"
  end
end
