import koffi from 'koffi';
import { native, POINTER_SIZE } from './libc.js';
import { resolveIdentity } from './process.js';

// Linux-PAM: pam(3) and pam_conv(3). Every call here blocks, so this module is for a process of its own.

export interface Login {
  readonly user: string;
  readonly password: string;
  /** Where the person is, for `pam_access` and for PAM's log. */
  readonly address: string;
}

export type Verdict =
  /** A module may have put the name into its canonical form. */
  | { readonly isAccepted: true; readonly user: string; readonly group: string }
  /** The modules want the refusal to be held back for `delayMs`. */
  | { readonly isAccepted: false; readonly reason: string; readonly delayMs: number };

const SUCCESS = 0;
const CONVERSATION_ERROR = 19;
const Item = { user: 2, remoteHost: 4, failDelay: 10 } as const;
const Style = { secretPrompt: 1, visiblePrompt: 2 } as const;
const SILENT_AND_NO_EMPTY_PASSWORD = 0x8000 | 0x1;
const MAX_GROUPS = 65_536;

const MESSAGE = koffi.struct({ style: 'int', text: 'const char *' });
const RESPONSE = koffi.struct({ text: 'void *', code: 'int' });
const ACCOUNT = koffi.struct({ name: 'void *', password: 'void *', id: 'uint32_t', groupId: 'uint32_t' });
const CONVERSE = koffi.pointer(koffi.proto('int pam_converse(int, void *, void *, void *)'));
const DELAY = koffi.pointer(koffi.proto('void pam_delay(int, unsigned int, void *)'));

const pam = koffi.load('libpam.so.0');
const libc = koffi.load(null);
const start = pam.func('int pam_start(const char *, const char *, const void *, _Out_ void **)');
const setText = pam.func('int pam_set_item(void *, int, const char *)');
const setPointer = pam.func('int pam_set_item(void *, int, const void *)');
const getText = pam.func('int pam_get_item(void *, int, _Out_ const char **)');
const authenticate = pam.func('int pam_authenticate(void *, int)');
const manageAccount = pam.func('int pam_acct_mgmt(void *, int)');
const describe = pam.func('const char *pam_strerror(void *, int)');
const end = pam.func('int pam_end(void *, int)');
const calloc = libc.func('void *calloc(size_t, size_t)');
const strdup = libc.func('void *strdup(const char *)');
const getpwnam = libc.func('void *getpwnam(const char *)');
const getgrouplist = native('int getgrouplist(const char *, uint32_t, void *, void *)');

let current = { password: '', delayMs: 0 };

/** Answers each hidden prompt with the password. PAM frees the answers. */
function converse(count: number, messages: unknown, answers: unknown): number {
  const styles = Array.from({ length: count }, (_, index) => {
    const message: unknown = koffi.decode(messages, index * POINTER_SIZE, 'void *');
    return (koffi.decode(message, MESSAGE) as { style: number }).style;
  });
  if (styles.includes(Style.visiblePrompt)) return CONVERSATION_ERROR;
  const responses: unknown = calloc(count, koffi.sizeof(RESPONSE));
  for (const [index, style] of styles.entries())
    if (style === Style.secretPrompt)
      koffi.encode(responses, index * koffi.sizeof(RESPONSE), 'void *', strdup(current.password));
  koffi.encode(answers, 'void *', responses);
  return SUCCESS;
}

const conversation: unknown = calloc(2, POINTER_SIZE);
koffi.encode(conversation, 'void *', koffi.register(converse, CONVERSE));
/** Without this, PAM would sleep after a failure, and hold up everybody else's login. */
const noteDelay = koffi.register((_status: number, microseconds: number) => {
  current.delayMs = microseconds / 1000;
}, DELAY);

/** As its primary group or as any other, by whatever the name service uses: files, NIS or LDAP. */
function isMember(user: string, group: string): boolean {
  const entry: unknown = getpwnam(user);
  if (!entry) return false;
  const { groupId } = koffi.decode(entry, ACCOUNT) as { groupId: number };
  const [groups, count] = [new Uint32Array(MAX_GROUPS), Int32Array.of(MAX_GROUPS)];
  const found = getgrouplist(user, groupId, new Uint8Array(groups.buffer), new Uint8Array(count.buffer));
  try {
    return groups.subarray(0, Math.max(found, 0)).includes(resolveIdentity(undefined, group).gid ?? -1);
  } catch {
    return false;
  }
}

/** Authentication, account management, and membership of a group: the verdict names the first that has the user. */
export function checkLogin(service: string, groups: readonly string[], { user, password, address }: Login): Verdict {
  const handles: unknown[] = [null];
  current = { password, delayMs: 0 };
  let status: number = start(service, user, conversation, handles);
  const [handle] = handles;
  const refusal = (reason: string): Verdict => ({ isAccepted: false, reason, delayMs: current.delayMs });
  if (status !== SUCCESS) return refusal(`PAM did not start: ${describe(null, status)}`);
  try {
    setText(handle, Item.remoteHost, address);
    setPointer(handle, Item.failDelay, noteDelay);
    status = authenticate(handle, SILENT_AND_NO_EMPTY_PASSWORD);
    if (status === SUCCESS) status = manageAccount(handle, SILENT_AND_NO_EMPTY_PASSWORD);
    if (status !== SUCCESS) return refusal(describe(handle, status));
    const names: (string | null)[] = [null];
    getText(handle, Item.user, names);
    const name = names[0] ?? user;
    const group = groups.find((each) => isMember(name, each));
    return group === undefined
      ? refusal(`not in the group ${groups.join(' or ')}`)
      : { isAccepted: true, user: name, group };
  } finally {
    end(handle, status);
    current.password = '';
  }
}
