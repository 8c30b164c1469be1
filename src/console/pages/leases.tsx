import type { Query } from '../lib/route.js';
import { Card, Heading } from '../parts/basics.js';
import { LeaseFilters, LeaseList } from '../tables/leases.js';

export const LeasesPage = ({ query }: { query: Query }) => (
  <>
    <Heading title="Leases">
      <LeaseFilters query={query} />
    </Heading>
    <Card>
      <LeaseList query={query} />
    </Card>
  </>
);
