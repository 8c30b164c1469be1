import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect, type Socket } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { until } from '../support/lab.js';
import { run } from '../support/scratch-root.js';

/** Remove this folder to have the image made anew. */
const BASE = process.env.VM_BASE ?? '/var/tmp/dhcpd-ts-vm-base';
const PATIENCE_MS = 1_800_000;

async function socketAt(path: string) {
  await until(path, () => fs.existsSync(path));
  const socket = connect(path).setEncoding('utf8');
  await once(socket, 'connect');
  return socket;
}

/** A Debian 12 in QEMU, with no network card. Its changes last through reboots, and end with it. */
export class Machine {
  private output = '';

  private constructor(
    private readonly qemu: ChildProcess,
    private readonly shell: Socket,
    private readonly monitor: Socket,
  ) {
    shell.on('data', (text) => {
      this.output += text;
    });
    monitor.resume();
  }

  /** `files` arrive in /root. The console's log is kept in `folder`. */
  static async boot(folder: string, files: string[]) {
    if (!fs.existsSync(BASE)) await run('sh', [join(import.meta.dirname, 'base-image.sh'), BASE]);
    await run('tar', ['-cf', `${folder}/files.tar`, ...files.flatMap((file) => ['-C', dirname(file), basename(file)])]);
    const options = `-machine q35 -accel tcg -cpu Nehalem -smp 1 -m 1536 -nodefaults -nic none -display none
      -kernel ${BASE}/vmlinuz -initrd ${BASE}/initrd.img -device virtio-rng-pci
      -drive file=${BASE}/disk,format=raw,if=virtio,snapshot=on -drive file=${folder}/files.tar,format=raw,if=virtio
      -serial file:${folder}/console.log -serial unix:${folder}/shell,server=on,wait=off
      -monitor unix:${folder}/monitor,server=on,wait=off`.split(/\s+/);
    const kernel = 'root=/dev/vda console=ttyS0 quiet mitigations=off systemd.default_timeout_start_sec=600';
    const qemu = spawn('nice', ['-n3', 'qemu-system-x86_64', ...options, '-append', kernel], { stdio: 'inherit' });
    const machine = new Machine(qemu, await socketAt(`${folder}/shell`), await socketAt(`${folder}/monitor`));
    await machine.read(/booted\n/);
    await machine.sh('tar -C /root -xf /dev/vdb');
    return machine;
  }

  private async read(end: RegExp) {
    const match = await until(String(end), () => end.exec(this.output), PATIENCE_MS);
    const text = this.output.slice(0, match.index);
    this.output = this.output.slice(match.index + match[0].length);
    return { text, match };
  }

  /** Runs a script as root in /root. */
  async attempt(script: string) {
    const encoded = Buffer.from(script).toString('base64');
    this.shell.write(`cd /root; sh -ec "$(echo ${encoded} | base64 -d)" </dev/null; echo "<status $?>"\n`);
    const { text, match } = await this.read(/<status (\d+)>\n/);
    return { status: Number(match[1]), output: text };
  }

  /** Returns the output, and throws if the script fails. */
  async sh(script: string) {
    const { status, output } = await this.attempt(script);
    if (status !== 0) throw new Error(`${script}\nfailed with ${status}:\n${output}`);
    return output;
  }

  async reboot() {
    this.shell.write('systemctl reboot\n');
    await this.read(/booted\n/);
  }

  /** What the guest has not yet written to its disk is lost. */
  async cutPower() {
    this.monitor.write('system_reset\n');
    await this.read(/booted\n/);
  }

  async close() {
    for (const socket of [this.shell, this.monitor]) socket.destroy();
    this.qemu.kill();
    await once(this.qemu, 'exit');
  }
}
