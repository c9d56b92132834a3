'use server';
import { reporter } from 'eventrail';

export async function save(form: FormData) {
  if (form.has('fail')) throw new Error('action boom');
  reporter.notify('action.ran');
}
