import { uptime } from 'node:os';

/** Smaller steps are a time service at work. They are reported once they add up to this. */
const STEP_SECONDS = 10;

/** The time of day, with an eye on whether somebody sets it. */
export class Clock {
  private offsetMs = Date.now() - performance.now();
  /** This one also runs while the machine is suspended, as leases do. */
  private bootTime = bootTime();

  constructor(private readonly onStep: (seconds: number, now: number) => void) {}

  /** Seconds since 1970. A step is reported before the first time behind it is returned. */
  now(): number {
    const wallMs = Date.now();
    const now = Math.floor(wallMs / 1000);
    const offsetMs = wallMs - performance.now();
    const jump = (offsetMs - this.offsetMs) / 1000;
    this.offsetMs = offsetMs;
    if (Math.abs(jump) < 1) return now;
    const booted = bootTime();
    const step = Math.round(booted && this.bootTime ? booted - this.bootTime : jump);
    if (Math.abs(step) < STEP_SECONDS) return now;
    this.bootTime = booted;
    this.onStep(step, now);
    return now;
  }
}

function bootTime(): number | undefined {
  try {
    return Date.now() / 1000 - uptime();
  } catch {
    return undefined;
  }
}
