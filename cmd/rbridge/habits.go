package main

import (
	"slices"
	"strings"
)

// habits are what people who know ip, bridge, tcpdump or Docker try on a command,
// and what does that job here. The nearest spelling would mislead them.
type habits struct {
	// words has the advice for unknown subcommands and flags. A key is a list of
	// them, with spaces between.
	words map[string]string
	// flag is for any other flag that is like none, and argument for one too many.
	flag, argument string
}

func (h habits) advice(word string) string {
	for words, advice := range h.words {
		if slices.Contains(strings.Fields(words), word) {
			return advice
		}
	}
	return ""
}

// habitsOf takes a command's whole name.
func habitsOf(command string) habits { return commandHabits[command] }

func didYouMean(line string) string { return "did you mean `rbridge " + line + "`?" }

const (
	toTcpdump = "for tcpdump's flags and filters, pipe to it: `rbridge capture -w - | tcpdump -r - -c 10 icmp`"
	inSpec    = "a port's settings are part of its SPEC, with commas and no spaces, like tap:vm0,vlan=10"
	byLabFlag = "to choose a lab, write --lab NAME"
	noDetach  = "a switch stays in the foreground; leave it running with `systemctl start rbridge`, or with & in a shell"
)

var commandHabits = map[string]habits{
	"rbridge": {words: map[string]string{
		"start daemon":                didYouMean("run"),
		"stop kill restart":           "stop a switch with Ctrl-C, SIGTERM or `systemctl stop rbridge`, and a lab with `rbridge lab down`",
		"apply reconfigure hup":       didYouMean("reload"),
		"link links interfaces ls":    didYouMean("show ports"),
		"fdb mac":                     didYouMean("show macs"),
		"arp addr":                    didYouMean("show bindings"),
		"neigh neighbor neighbours":   "`rbridge show neighbors` lists switches, and `rbridge show bindings` what `ip neigh` would",
		"route":                       didYouMean("show routes"),
		"stats":                       didYouMean("show counters"),
		"monitor watch log logs":      didYouMean("events"),
		"tcpdump dump sniff":          didYouMean("capture"),
		"diagnose diag health":        didYouMean("doctor"),
		"traceroute tracepath":        didYouMean("trace"),
		"addif add-port":              didYouMean("port add"),
		"delif del-port":              didYouMean("port del"),
		"docker":                      "`rbridge run --docker` serves Docker's network driver",
		"gateway nat dhcp":            "a gateway is a port: `rbridge port add gateway:10.0.0.1/24`",
		"publish expose hostfwd":      didYouMean("forward add"),
		"validate verify config test": didYouMean("check FILE"),
	}},
	"rbridge show": {words: map[string]string{
		"link links interface interfaces dev vlan vlans": didYouMean("show ports"),
		"fdb mac-address-table":                          didYouMean("show macs"),
		"arp nd ndp ip addr address addresses":           didYouMean("show bindings"),
		"neigh":                                          "`rbridge show neighbors` lists switches, and `rbridge show bindings` what `ip neigh` would",
		"peers adjacency adjacencies":                    didYouMean("show neighbors"),
		"stats statistics drops":                         didYouMean("show counters"),
		"events log logs":                                didYouMean("events"),
		"dhcp":                                           didYouMean("show leases"),
		"nat conntrack connections sessions":             didYouMean("show flows"),
		"gateway gateways":                               "`rbridge show ports` lists gateways, and `show leases`, `show flows` and `show forwards` what they do",
		"version":                                        didYouMean("version"),
	}},
	"rbridge port": {words: map[string]string{
		"list ls show status":   didYouMean("show ports"),
		"rm remove detach":      didYouMean("port del"),
		"create new attach":     didYouMean("port add"),
		"set change mod update": "to change a port, delete it with `rbridge port del` and add it again",
	}},
	"rbridge port add": {flag: inSpec, argument: "add one port at a time; " + inSpec},
	"rbridge port del": {argument: "delete one port at a time, by its name or by its SPEC"},
	"rbridge forward": {words: map[string]string{
		"list ls show": didYouMean("show forwards"),
		"rm remove":    didYouMean("forward del"),
	}},
	"rbridge forward add": {
		words:    map[string]string{"-u --udp": "end the forward in /udp, like 5353:web:53/udp"},
		argument: "add one forward at a time, with colons and no spaces, like 2222:web:22",
	},
	"rbridge directory": {words: map[string]string{
		"ls show":   didYouMean("directory list"),
		"rm remove": didYouMean("directory del"),
		"run start": didYouMean("directory serve"),
	}},
	"rbridge run": {
		words: map[string]string{
			"-d --detach --daemon":       noDetach,
			"-v --verbose --debug":       `did you mean "--log-level debug"?`,
			"-f --file":                  `did you mean "--config"?`,
			"-i --interface --tap --dev": "add a port with --port, like --port tap:vm0 or --port iface:eth0",
			"--gateway --nat --dhcp":     "a gateway is a port: write --port gateway:10.0.0.1/24",
			"--vlan --trunk --mtu":       inSpec,
			"--uplink":                   didYouMean("endnode --uplink"),
		},
		argument: "a port needs --port before it, and a file --config; " + inSpec,
	},
	"rbridge endnode": {
		words:    map[string]string{"-d --detach --daemon": noDetach},
		argument: "an uplink needs --uplink before it, a port --port, and a file --config; " + inSpec,
	},
	"rbridge reload":  {argument: "a switch reads the file that it was started with; to name that, write --config FILE"},
	"rbridge check":   {words: map[string]string{"-c -f --config --file": "write the file alone: `rbridge check FILE`"}, argument: "check one file at a time"},
	"rbridge capture": captureHabits("a port needs -i before it; " + toTcpdump),
	"rbridge trace":   traceHabits,
	"rbridge events":  eventsHabits,
	"rbridge lab": {words: map[string]string{
		"start create deploy":   didYouMean("lab up"),
		"run":                   "`rbridge lab up` starts a lab, and `rbridge lab exec` runs a command in a host",
		"stop destroy rm kill":  didYouMean("lab down"),
		"ls":                    didYouMean("lab list"),
		"ps hosts switches":     didYouMean("lab status"),
		"ssh sh bash attach":    didYouMean("lab shell"),
		"tcpdump":               didYouMean("lab capture"),
		"traceroute":            didYouMean("lab trace"),
		"-f -c --file --config": "write the file alone: `rbridge lab FILE`",
	}},
	"rbridge lab up":      {words: map[string]string{"-f -c --file --config": "write the file alone: `rbridge lab up FILE`", "--name": `did you mean "--lab"?`}},
	"rbridge lab down":    {argument: byLabFlag},
	"rbridge lab status":  {argument: byLabFlag},
	"rbridge lab draw":    {argument: byLabFlag + ", and a format, --format dot"},
	"rbridge lab check":   {argument: byLabFlag + "; to check a file's lab, `rbridge lab FILE`"},
	"rbridge lab ping":    {flag: "for ping's own flags, run it in the host: `rbridge lab exec h1 ping -c 3 h2`"},
	"rbridge lab shell":   {argument: "to run one command, write `rbridge lab exec HOST COMMAND`"},
	"rbridge lab capture": captureHabits("it takes one switch or host; " + toTcpdump),
	"rbridge lab trace":   traceHabits,
	"rbridge lab events":  eventsHabits,
}

func captureHabits(argument string) habits {
	return habits{
		words: map[string]string{
			"-c --count":                       toTcpdump,
			"-n --nn -e -l -U":                 "leave it out: each frame is printed at once, with its Ethernet header and with addresses as numbers",
			"--json":                           "pipe it to Wireshark's tshark: `rbridge capture -w - | tshark -r - -T ek`",
			"-r --read":                        "read a saved capture with `tcpdump -r FILE` or Wireshark",
			"-D --list-interfaces":             "`rbridge show ports` lists the ports",
			"-o --output --file":               `did you mean "--write"?`,
			"--dev --device --iface --if --ni": "name the port with -i alone",
		},
		flag: toTcpdump, argument: argument,
	}
}

var (
	traceHabits  = habits{words: map[string]string{"--vlan --fgl": "write a label, like --label vlan:10 or --label fgl:70000"}}
	eventsHabits = habits{words: map[string]string{"-f --follow -w --watch": "leave it out: events are printed until Ctrl-C"}}
)
