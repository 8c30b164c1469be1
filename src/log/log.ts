import type { LogLevel } from '../language/syntax.js';
import { type Bytes, utf8Bytes } from '../wire/bytes.js';

/** Where a daemon's lines go. They are bytes, since clients and configs put bytes into them. */
export interface Log {
  write(level: LogLevel, line: Bytes): void;
  /** Called after each batch of lines. */
  flush(): void;
  setFacility?(facility: number): void;
}

/** For a line that is ordinary text, and is written outside the packet path. */
export function say(log: Log, level: LogLevel, text: string): void {
  for (const line of text.split('\n')) log.write(level, utf8Bytes(line));
  log.flush();
}
