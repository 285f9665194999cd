-- The sweep and pulse functions that a 2600 has from the factory, after their descriptions in the manual.
-- Each stores its readings in nvbuffer1, and leaves the output off.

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
    sweep(smu, function(index) return start + (stop - start) * (index - 1) / (points - 1) end, settling, points)
  end

  _G["Sweep" .. string.format(name, "Log")] = function(smu, start, stop, settling, points)
    sweep(smu, function(index) return start * (stop / start) ^ ((index - 1) / (points - 1)) end, settling, points)
  end

  _G["Sweep" .. string.format(name, "List")] = function(smu, levels, settling, points)
    sweep(smu, function(index) return levels[index] end, settling, points)
  end

  _G["Pulse" .. string.format(name, "")] = function(smu, bias, high, on_time, off_time, points)
    prepare(smu, sourced, bias)
    for _ = 1, points do
      smu.source[level] = high
      delay(on_time)
      smu.measure[measured](smu.nvbuffer1)
      smu.source[level] = bias
      delay(off_time)
    end
    finish(smu, sourced)
  end
end
