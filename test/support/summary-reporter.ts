/** Names each skipped test with its reason, and ends with one line of totals. */
export default class SummaryReporter {
  onTestRunEnd(modules, errors) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    const inState = (state) => tests.filter((test) => test.result().state === state);
    for (const test of inState('skipped')) {
      const { note } = test.result();
      if (note) console.log(`Skipped: ${test.fullName} (${note})`);
    }
    const broken = modules.filter((module) => module.errors().length > 0).length + errors.length;
    const skipped = inState('skipped').length;
    console.log(`${inState('passed').length} passed, ${inState('failed').length + broken} failed, ${skipped} skipped`);
  }
}
