// One run of an RP2040, from reset to reset. pico.py starts it, with its settings as JSON in the one argument.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { Line, wireUart, wireUsb } from './lines.mjs';

const settings = JSON.parse(process.argv[2]);
const require = createRequire(`${settings.modules}/`);
const { RP2040, USBCDC } = require('rp2040js');
const { buffer, sprint } = require('./sprint.node');

const CYCLE_NS = 8; // 125 MHz
const RESET = 75; // the exit code that asks pico.py for another run
const RAM_END = 0x20042000;

const mcu = new RP2040();
const { core, clock } = mcu;
const say = (text) => fs.writeSync(2, `[${(clock.nanos / 1e9).toFixed(3)} s] ${text}\n`);

function fault(text) {
  say(`fault: ${text} at pc ${core.PC.toString(16)}`);
  process.exit(1);
}

// rp2040js and sprint.c share the memories and the registers. The offsets are those of sprint.c.
const state = new Int32Array(buffer, 0x50040, 7);
const cacheTags = new Int32Array(buffer, 0x5005c, 2048);
const [NZ, C, V, CYCLES, DONE, MISSES, BUDGET] = state.keys();
core.registers = new Uint32Array(buffer, 0x50000, 16);
mcu.sram = new Uint8Array(buffer, 0, 0x42000);
mcu.sramView = new DataView(buffer, 0, 0x42000);
mcu.bootrom = new Uint32Array(buffer, 0x80000, 4096);
mcu.flash = new Uint8Array(buffer, 0x100000);
mcu.flashView = new DataView(buffer, 0x100000);
mcu.loadBootrom(new Uint32Array(new Uint8Array(fs.readFileSync(settings.rom)).buffer));
mcu.flash.set(fs.readFileSync(settings.flash));

// rp2040js only logs the instruction SEV, but the SDK's sleeps depend on it.
const ignore = () => {};
const noticeEvent = (_, text) => (core.eventRegistered ||= text === 'SEV');
mcu.logger = { debug: ignore, warn: ignore, error: ignore, info: noticeEvent };
console.warn = ignore;

const watchdog = mcu.peripherals[0x40058];
watchdog.onWatchdogTrigger = () => {
  say(watchdog.reason === 1 ? 'reset by the watchdog' : 'reset on request');
  process.exit(RESET);
};

// Each of the ROM's flash routines becomes BKPT n; BX LR, and takes the typical time of a W25Q16.
function replaceFlashRoutines() {
  const file = fs.openSync(settings.flash, 'r+');
  const persist = (at, size, ns) => {
    fs.writeSync(file, mcu.flash, at, size, at);
    clock.tick(ns);
  };
  const routines = {
    RE(at, size) {
      mcu.flash.fill(0xff, at, at + size);
      persist(at, size, (size / 4096) * 45e6);
    },
    RP(at, from, size) {
      for (let i = 0; i < size; i++) mcu.flash[at + i] &= mcu.readUint8(from + i);
      persist(at, size, (size / 256) * 4e5);
    },
    FC: () => cacheTags.fill(0),
    IF: ignore,
    EX: ignore,
    CX: ignore,
  };
  const names = Object.keys(routines);
  const rom = new Uint16Array(buffer, 0x80000, 8192);
  for (let entry = rom[0x14 / 2] / 2; rom[entry]; entry += 2) {
    const n = names.indexOf(String.fromCharCode(rom[entry] & 255, rom[entry] >> 8));
    if (n >= 0) rom.set([0xbe80 + n, 0x4770], rom[entry + 1] >> 1);
  }
  mcu.onBreak = (code) => {
    const routine = routines[names[code - 0x80]];
    return routine ? routine(...core.registers) : fault(`breakpoint ${code}`);
  };
}

function faultOnUnalignedAccess() {
  const aligned = (address, mask) => (address & mask ? fault(`unaligned access to ${address.toString(16)}`) : address);
  core.readUint32 = (address) => mcu.readUint32(aligned(address, 3));
  core.readUint16 = (address) => mcu.readUint16(aligned(address, 1));
  core.writeUint32 = (address, value) => mcu.writeUint32(aligned(address, 3), value);
  core.writeUint16 = (address, value) => mcu.writeUint16(aligned(address, 1), value);
}

// The fields of pico.Counters, in their order.
const tally = { asleep: 0, instructions: 0, overruns: 0 };
const counters = () => [
  clock.nanos / 1e9,
  (clock.nanos - tally.asleep) / 1e9,
  tally.instructions,
  state[MISSES],
  tally.overruns,
];

// Runs sprint.c up to the next alarm. False if it stopped at an instruction that it leaves to rp2040js.
function sprintFor(cycles) {
  const budget = Math.max(1, Math.min(cycles, (clock.nanosToNextAlarm || 1e9) / CYCLE_NS)) | 0;
  const misses = state[MISSES];
  state[BUDGET] = budget;
  state[NZ] = core.Z ? 0 : core.N ? -1 : 1;
  state[C] = core.C ? 1 : 0;
  state[V] = core.V ? 1 : 0;
  sprint();
  core.Z = !state[NZ];
  core.N = state[NZ] < 0;
  core.C = !!state[C];
  core.V = !!state[V];
  const spent = state[CYCLES] + (state[MISSES] - misses) * settings.missCycles;
  core.cycles += spent;
  tally.instructions += state[DONE];
  clock.tick(spent * CYCLE_NS);
  return state[CYCLES] >= budget;
}

function run(cycles) {
  const end = core.cycles + cycles;
  while (core.cycles < end && !core.waiting) {
    if (!core.interruptsUpdated && !(core.Z && core.N) && sprintFor(cycles)) continue;
    clock.tick(core.executeInstruction() * CYCLE_NS);
    tally.instructions++;
  }
}

// Asleep, the chip keeps pace with the wall clock. Awake, it is slower.
function runForever(serveLines) {
  const nap = new Int32Array(new SharedArrayBuffer(4));
  const countersFile = fs.openSync(settings.counters, 'r+');
  let credit = 0; // ns by which the wall clock is ahead
  while (process.ppid === settings.parent) {
    const began = performance.now();
    const chipBegan = clock.nanos;
    const ahead = () => core.waiting && clock.nanos - chipBegan >= credit;
    const now = Float64Array.from(counters());
    fs.writeSync(countersFile, now, 0, now.byteLength, 0);
    serveLines.forEach((serve) => serve());
    for (let turn = 0; turn < 20 && !ahead(); turn++) {
      if (core.waiting) {
        const ns = Math.min(clock.nanosToNextAlarm || 1e6, 1e6);
        tally.asleep += ns;
        clock.tick(ns);
      }
      run(10000);
    }
    if (ahead()) Atomics.wait(nap, 0, 0, 2);
    credit += (performance.now() - began) * 1e6 - (clock.nanos - chipBegan);
    credit = Math.min(5e6, Math.max(-2e6, credit));
  }
}

replaceFlashRoutines();
faultOnUnalignedAccess();
core.PC = 0x10000000; // the second-stage loader
core.SP = RAM_END;
const line = (fd) => new Line(fd, counters, settings.answers);
runForever([
  wireUsb(mcu, new USBCDC(mcu.usbCtrl), line(settings.usb)),
  ...mcu.uart.map((uart, n) => wireUart(mcu, uart, line(settings.uarts[n]), () => tally.overruns++)),
]);
