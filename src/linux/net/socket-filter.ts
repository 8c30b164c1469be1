import { check, POINTER_SIZE, pinnedBuffer, writePointer } from '../libc.js';
import { Level, setsockopt } from './sockets.js';

// Classic BPF: see the kernel's Documentation/networking/filter.rst.

const SO_ATTACH_FILTER = 26;
const INSTRUCTION_SIZE = 8;

export const Op = {
  loadWord: 0x20,
  loadHalf: 0x28,
  loadByte: 0x30,
  /** The offset counts from where `skipIpHeader` has left off. */
  loadPayloadHalf: 0x48,
  skipIpHeader: 0xb1,
  and: 0x54,
  ifEqual: 0x15,
  ifGreater: 0x25,
  ifAnyBit: 0x45,
  /** Keeps that many bytes of the packet. */
  return: 0x06,
} as const;

/** Offsets at which a load finds facts about the frame. */
export const Ancillary = {
  etherType: 0xfffff000,
  packetType: 0xfffff004,
  hardwareType: 0xfffff01c,
  vlanTag: 0xfffff02c,
  hasVlanTag: 0xfffff030,
  linkHeader: 0xffe00000,
} as const;

/** A jump names a later label, or goes on with the next instruction. */
type Instruction = readonly [op: number, operand: number, jump?: { readonly yes?: string; readonly no?: string }];
/** A string is a label. */
export type FilterProgram = readonly (Instruction | string)[];

export function attachFilter(fd: number, source: FilterProgram): void {
  const labels = new Map<string | undefined, number>();
  const instructions: Instruction[] = [];
  for (const line of source) {
    if (typeof line === 'string') labels.set(line, instructions.length);
    else instructions.push(line);
  }
  // A `struct sock_fprog`, followed by what it points to.
  const start = 2 * POINTER_SIZE;
  const program = pinnedBuffer(start + instructions.length * INSTRUCTION_SIZE);
  program.writeUInt16LE(instructions.length);
  writePointer(program, POINTER_SIZE, program, start);
  for (const [index, [op, operand, jump]] of instructions.entries()) {
    const distance = (label: string | undefined): number => (labels.get(label) ?? index + 1) - index - 1;
    program.set([op, 0, distance(jump?.yes), distance(jump?.no)], start + index * INSTRUCTION_SIZE);
    program.writeUInt32LE(operand, start + index * INSTRUCTION_SIZE + 4);
  }
  check(setsockopt(fd, Level.socket, SO_ATTACH_FILTER, program, start), 'socket filter');
}
