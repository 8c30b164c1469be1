/** Edits that turn `a` into `b`; swapping two neighbours counts as one. */
function distance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replace = (last[j - 1] ?? 0) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swap =
        i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? (beforeLast[j - 2] ?? 0) + 1 : replace;
      row.push(Math.min(replace, swap, (last[j] ?? 0) + 1, (row[j - 1] ?? 0) + 1));
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length] ?? 0;
}

/** Keeps the cost of a hint the same in a config of any size. */
const MAX_CANDIDATES = 1000;

const sorted = (word: string): string => [...word].sort().join('');

/** Whether `typed` can be a slip for `meant`. Short words are abbreviations: dns is not nds, nor sntp smtp. */
function isSlip(typed: string, meant: string, isPrefix: boolean): boolean {
  if (typed === meant) return true;
  const length = Math.min(typed.length, meant.length);
  if (length >= 8) return distance(typed, meant) <= 2;
  if (length < 3 || distance(typed, meant) > 1) return false;
  if (length >= 5) return true;
  if (typed.length === meant.length) return length === 4 && sorted(typed) === sorted(meant);
  return length === 4 || !isPrefix;
}

function isNear(typed: string, meant: string): boolean {
  if (Math.abs(typed.length - meant.length) > 3 || typed.replace(/\D/g, '') !== meant.replace(/\D/g, '')) return false;
  const [ours, theirs] = [typed.split(/[-_]/), meant.split(/[-_]/)];
  if (ours.length !== theirs.length) return distance(ours.join(''), theirs.join('')) <= (typed.length >= 12 ? 1 : 0);
  return ours.every((part, at) => isSlip(part, theirs[at] ?? '', at === 0 && ours.length > 1));
}

/** A hint that names the candidates nearest to a mistyped word. Undefined if none is close. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const typed = word.toLowerCase();
  const nearest = new Set<string>();
  let fewest = 3;
  let seen = 0;
  for (const candidate of candidates) {
    if (++seen > MAX_CANDIDATES) break;
    if (candidate === word || !isNear(typed, candidate.toLowerCase())) continue;
    const edits = distance(typed, candidate.toLowerCase());
    if (edits < fewest) nearest.clear();
    fewest = Math.min(fewest, edits);
    if (edits === fewest) nearest.add(candidate);
  }
  return nearest.size > 0 && nearest.size <= 3 ? `did you mean "${[...nearest].join('" or "')}"?` : undefined;
}
