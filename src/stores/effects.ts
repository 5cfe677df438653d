import type { SignalHub } from '../notifiers/signal_hub.ts'
import type { FinishedChain, Signal } from './contract/main.ts'

type SignalType = Exclude<Signal['type'], 'missed'>

/** What one operation has to tell, collected until it has taken effect. */
export class Effects {
  readonly signals = new Map<string, [SignalType, string]>()
  readonly finishedChains: FinishedChain[] = []

  signal(type: SignalType, key: string): void {
    this.signals.set(`${type} ${key}`, [type, key])
  }

  announce(hub: SignalHub): void {
    for (const [type, key] of this.signals.values()) hub.send(type, key)
  }
}
