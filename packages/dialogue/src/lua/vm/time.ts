// The calendar behind Lua's `os.date` and `os.time`.
import type { Vm } from "./vm.js";

/** The 32-bit fields of C's `struct tm`, in order. `offset` is seconds east of UTC, and `zone` points to a name. */
const FIELDS = ["sec", "min", "hour", "day", "month", "year", "weekday", "yearday", "dst", "offset", "zone"] as const;
type Tm = Record<(typeof FIELDS)[number], number>;

const DAY = 86_400_000;
const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(" ");

const pad = (value: number, width = 2, fill = "0"): string => String(value).padStart(width, fill);

/** Each conversion of `strftime` in the C locale. A string is a format that it stands for. */
const CONVERSIONS: Partial<Record<string, string | ((tm: Tm) => string | number)>> = {
  ...{ c: "%a %b %e %T %Y", D: "%m/%d/%y", F: "%Y-%m-%d", h: "%b", r: "%I:%M:%S %p", R: "%H:%M", T: "%H:%M:%S" },
  ...{ x: "%D", X: "%T", n: "\n", t: "\t", "%": "%" },
  a: (tm) => WEEKDAYS[tm.weekday]!.slice(0, 3),
  A: (tm) => WEEKDAYS[tm.weekday]!,
  b: (tm) => MONTHS[tm.month]!.slice(0, 3),
  B: (tm) => MONTHS[tm.month]!,
  C: (tm) => pad(Math.floor(tm.year / 100) + 19),
  d: (tm) => pad(tm.day),
  e: (tm) => pad(tm.day, 2, " "),
  g: (tm) => pad(thursdayOf(tm).getUTCFullYear() % 100),
  G: (tm) => thursdayOf(tm).getUTCFullYear(),
  H: (tm) => pad(tm.hour),
  I: (tm) => pad(tm.hour % 12 || 12),
  j: (tm) => pad(tm.yearday + 1, 3),
  m: (tm) => pad(tm.month + 1),
  M: (tm) => pad(tm.min),
  p: (tm) => (tm.hour < 12 ? "AM" : "PM"),
  S: (tm) => pad(tm.sec),
  u: (tm) => tm.weekday || 7,
  U: (tm) => pad(Math.floor((tm.yearday + 7 - tm.weekday) / 7)),
  V: (tm) => pad(Math.floor(yeardayOf(thursdayOf(tm)) / 7) + 1),
  w: (tm) => tm.weekday,
  W: (tm) => pad(Math.floor((tm.yearday + 8 - (tm.weekday || 7)) / 7)),
  y: (tm) => pad((tm.year + 1900) % 100),
  Y: (tm) => tm.year + 1900,
  z: ({ offset }) =>
    `${offset < 0 ? "-" : "+"}${pad(Math.floor(Math.abs(offset) / 3600))}${pad(Math.floor(Math.abs(offset) / 60) % 60)}`,
  // The C library names the zone only for UTC.
  Z: (tm) =>
    tm.zone === 0 ? localDate(tm).toLocaleTimeString("en-US", { timeZoneName: "short" }).split(" ").at(-1)! : "GMT",
};

export function timeImports(vm: Vm) {
  const read = (pointer: number): Tm =>
    Object.fromEntries(FIELDS.map((field, i) => [field, vm.bytes.readInt32LE(pointer + 4 * i)])) as Tm;

  function write(pointer: number, date: Date, local: boolean): void {
    const offset = local ? -60 * date.getTimezoneOffset() : 0;
    const wall = new Date(date.getTime() + 1000 * offset);
    const winter = Math.min(...[0, 6].map((month) => -60 * new Date(date.getFullYear(), month).getTimezoneOffset()));
    const time = [wall.getUTCSeconds(), wall.getUTCMinutes(), wall.getUTCHours()];
    const day = [
      wall.getUTCDate(),
      wall.getUTCMonth(),
      wall.getUTCFullYear() - 1900,
      wall.getUTCDay(),
      yeardayOf(wall),
    ];
    const values = [...time, ...day, Number(local && offset > winter), offset];
    values.forEach((value, i) => vm.bytes.writeInt32LE(value | 0, pointer + 4 * i));
  }

  return {
    emscripten_date_now: () => Date.now(),
    _emscripten_get_now_is_monotonic: () => 1,
    _tzset_js: () => {},
    _gmtime_js: (seconds: bigint, tm: number) => write(tm, new Date(1000 * Number(seconds)), false),
    _localtime_js: (seconds: bigint, tm: number) => write(tm, new Date(1000 * Number(seconds)), true),
    _mktime_js(tm: number) {
      const date = localDate(read(tm));
      if (Number.isNaN(date.getTime())) return -1n;
      write(tm, date, true);
      return BigInt(date.getTime() / 1000);
    },
    strftime: (result: number, size: number, format: number, tm: number) =>
      vm.bytes.write(formatTime(vm.cString(format), read(tm)), result, size),
  };
}

function formatTime(format: string, tm: Tm): string {
  return format.replace(/%[EO]?(.)/g, (whole, letter: string) => {
    const conversion = CONVERSIONS[letter] ?? (() => whole);
    return typeof conversion === "string" ? formatTime(conversion, tm) : String(conversion(tm));
  });
}

function localDate(tm: Tm): Date {
  return new Date(tm.year + 1900, tm.month, tm.day, tm.hour, tm.min, tm.sec);
}

function yeardayOf(date: Date): number {
  return Math.floor((date.getTime() - Date.UTC(date.getUTCFullYear(), 0)) / DAY);
}

/** An ISO week belongs to the year of its Thursday. */
function thursdayOf(tm: Tm): Date {
  return new Date(Date.UTC(tm.year + 1900, tm.month, tm.day + 4 - (tm.weekday || 7)));
}
