import { cases } from 'weir';

const click = { user_id: 'u1', session_id: 's1', event_type: 'click', region_code: 'eu' };
const first = { ...click, event_id: 'e1', event_time: '2026-03-28T23:50:00Z', email: 'Reader@Example.com' };

export default cases({
  'events are cleaned, counted once and summed by their day in UTC': {
    input: {
      events: [
        first,
        first,
        {
          ...click,
          event_id: 'e2',
          event_time: '2026-03-29T01:56:00+02:00',
          amount: '19.99',
          phone: '+1 555 010 0199',
        },
        { ...click, event_id: 'e3', event_time: '2026-03-29T00:00:00Z', region_code: 'XX' },
        { ...click, event_id: 'e4', event_time: '2026-03-29T00:00:00Z', amount: -1 },
        { ...click, event_id: 'e5', event_time: 'yesterday' },
        'not JSON',
      ],
    },
    tables: {
      silver_events: [
        { event_id: 'e1', event_date: '2026-03-28', region: 'Europe', email: 'rea***@example.com' },
        { event_id: 'e2', event_time: '2026-03-28T23:56:00Z', amount: '19.99', phone: '***0199' },
        { event_id: 'e3', event_date: '2026-03-29', region: 'Unknown' },
      ],
      daily_user_metrics: [
        { event_date: '2026-03-28', event_count: 2, total_amount: '19.99', avg_session_minutes: 6 },
        { event_date: '2026-03-29', event_count: 1, total_amount: '0', avg_session_minutes: 0 },
      ],
    },
    rejects: [
      { job: 'ingest', reason: 'not_a_json_object' },
      { job: 'clean', reason: 'amount_is_in_range' },
      { job: 'clean', reason: 'event_time_is_readable' },
    ],
  },
});
