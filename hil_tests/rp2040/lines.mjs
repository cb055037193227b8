// The chip's serial lines, each behind a pty. A function that wires one returns another, to be called often.
import fs from 'node:fs';

const FLAG = 0x7e; // begins and ends a frame of the link
const QUEUE = 4096;

// A pty. For each frame that is answered, `answers` gets a line: what was spent from first byte to last.
export class Line {
  constructor(fd, counters, answers) {
    Object.assign(this, { fd, counters, answers });
    this.inbound = [];
    this.outbound = [];
    this.open = false; // somebody holds the other end
    this.unread = false; // and lets its buffer stay full
    this.began = null;
    this.flags = 0;
    this.buffer = Buffer.alloc(QUEUE);
  }

  exchange() {
    try {
      if (this.outbound.length) this.outbound.splice(0, fs.writeSync(this.fd, Buffer.from(this.outbound)));
    } catch (error) {
      if (error.code !== 'EAGAIN') this.outbound.length = 0;
    }
    this.unread = this.outbound.length > 0;
    if (this.inbound.length > QUEUE) return;
    try {
      const size = fs.readSync(this.fd, this.buffer);
      if (size && !this.began && this.buffer[0] === FLAG) [this.began, this.flags] = [this.counters(), 0];
      this.inbound.push(...this.buffer.subarray(0, size));
      this.open = true;
    } catch (error) {
      this.open = error.code === 'EAGAIN'; // or else EIO
    }
  }

  send(byte) {
    this.outbound.push(byte);
    if (this.began && byte === FLAG && ++this.flags === 2) {
      const spent = this.counters().map((value, n) => value - this.began[n]);
      fs.appendFileSync(this.answers, `${JSON.stringify(spent)}\n`);
      this.began = null;
    }
  }
}

// The host's side of USB: a packet of 64 bytes takes 53 us, DTR is up while the pty is open, and a host that
// does not read takes no more packets.
export function wireUsb({ usbCtrl: usb, clock }, cdc, line) {
  let dtr = true;
  let settledAt = Infinity;
  let wanted = 0; // bytes that the chip is ready for
  let unacknowledged = false; // the chip has sent a packet, and has not been told so
  usb.readDelayMicroseconds = 53;
  cdc.onDeviceConnected = () => (settledAt = clock.nanos + 2e6);
  cdc.onSerialData = (data) => data.forEach((byte) => line.send(byte));

  const deliver = () => {
    if (!wanted || !line.inbound.length) return;
    usb.endpointReadDone(cdc.outEndpoint, Uint8Array.from(line.inbound.splice(0, wanted)));
    wanted = 0;
  };
  usb.onEndpointRead = (endpoint, size) => {
    if (endpoint !== cdc.outEndpoint) return;
    wanted = size;
    deliver();
  };
  const acknowledge = usb.indicateBufferReady.bind(usb);
  usb.indicateBufferReady = (endpoint, out) => {
    if (!out && endpoint === cdc.inEndpoint && line.unread) unacknowledged = true;
    else acknowledge(endpoint, out);
  };

  return () => {
    line.exchange();
    if (!line.open) [line.outbound.length, line.unread] = [0, false];
    if (unacknowledged && !line.unread) {
      unacknowledged = false;
      acknowledge(cdc.inEndpoint, false);
    }
    if (clock.nanos < settledAt) return;
    if (dtr === line.open) return deliver();
    [dtr, settledAt] = [line.open, clock.nanos + 2e6];
    cdc.cdcSetControlLineState(dtr ? 3 : 0);
  };
}

const [RX, TX, TIMEOUT] = [16, 32, 64]; // interrupts
const [FLAGS, CLEAR] = [0x18, 0x44]; // registers
const [BUSY, TX_FULL, TX_EMPTY] = [8, 32, 128]; // flags
const [FIFO, LEVEL] = [32, 4];

// What rp2040js's UART lacks: the time that a byte takes, the FIFO's levels, and the receive timeout.
export function wireUart(mcu, uart, line, onOverrun) {
  const [tx, rx] = [[], uart.rxFIFO];
  let quiet = 0; // times of a byte since one came
  let raised = 0;
  let ticking = false;

  const start = () => {
    if (!ticking) byteTime.schedule(1e10 / uart.baudRate);
    ticking = true;
  };
  const byteTime = mcu.clock.createAlarm(() => {
    ticking = false;
    quiet = line.inbound.length ? 0 : quiet + 1;
    if (!quiet) {
      const byte = line.inbound.shift();
      if (rx.full) onOverrun();
      else rx.push(byte);
    }
    if (tx.length) {
      line.send(tx.shift());
      if (tx.length === LEVEL || !tx.length) raised |= TX;
    }
    raised |= quiet === 0 ? RX : quiet === 3 ? TIMEOUT : 0;
    uart.checkInterrupts();
    if (tx.length || quiet < 5) start();
  });

  const [read, write] = [uart.readUint32.bind(uart), uart.writeUint32.bind(uart)];
  const txFlags = () => (tx.length ? BUSY : TX_EMPTY) | (tx.length >= FIFO ? TX_FULL : 0);
  uart.readUint32 = (at) => (at === FLAGS ? (uart.flags & ~TX_EMPTY) | txFlags() : read(at));
  uart.writeUint32 = (at, value) => {
    if (at === CLEAR) raised &= ~uart.rawWriteValue;
    write(at, value);
  };
  uart.checkInterrupts = () => {
    raised &= TX | (rx.itemCount >= LEVEL ? RX : 0) | (rx.empty ? 0 : TIMEOUT);
    uart.interruptStatus = raised;
    mcu.setInterrupt(uart.irq, !!(raised & uart.interruptMask));
  };
  uart.onByte = (byte) => {
    tx.push(byte);
    start();
  };

  return () => {
    line.exchange();
    line.outbound.length = 0; // what nobody reads is lost
    if (!uart.enabled) [line.inbound.length, line.began] = [0, null];
    else if (line.inbound.length) start();
  };
}
