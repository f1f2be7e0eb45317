using System.Net.Sockets;
using Greylist.Commands.Setup.Changes;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>How Postfix serves port 25 today.</summary>
/// <param name="Listeners">The services on the port. They differ only in their addresses.</param>
/// <param name="Smtpd">The service that receives the mail: the first listener, or the one behind postscreen.</param>
/// <param name="Settings">As <paramref name="Smtpd"/> sees them.</param>
internal sealed record Port25(
    IReadOnlyList<Service> Listeners, Service Smtpd, Postconf Settings, IReadOnlyList<Endpoint> Endpoints)
{
    public bool HasPostscreen => Listeners[0].Command == "postscreen";

    /// <summary>Null if the plan has an obstacle instead.</summary>
    public static Port25? Find(Postconf postfix, List<Service> services, Plan plan)
    {
        var listeners = services.FindAll(service => service.IsOnPort25);
        // A service for local programs alone, such as one without the content filter, stays with Postfix.
        if (listeners.DistinctBy(service => service.Behaviour).Count() > 1 && !listeners.TrueForAll(each => each.IsOnLoopback))
        {
            foreach (var local in listeners.FindAll(service => service.IsOnLoopback))
                plan.Found(local.Name, "is for programs on this host, and stays with Postfix");
            listeners.RemoveAll(service => service.IsOnLoopback);
        }
        if (listeners is not [var first, ..])
            return Refuse("master.cf has no service on port 25. If you have moved it by hand, run 'greylist check' instead.");
        if (listeners.Exists(other => other.Behaviour != first.Behaviour))
        {
            var names = string.Join(", ", listeners.Select(each => each.Name));
            return Refuse($"master.cf has services on port 25 that differ ({names}). Make them alike.");
        }
        if (postfix.List("master_service_disable").Intersect(["inet", $"{first.Name}/inet", $"{first.Name}.inet"]).Any())
            return Refuse("master_service_disable turns port 25 off. If another instance has it, name that in MAIL_CONFIG.");

        var behind = first.Command == "postscreen" ? postfix.For(first)["smtpd_service_name"] : null;
        var smtpd = behind is null ? first : services.FindLast(service => service.Name == behind && service.Type == "pass");
        if (smtpd?.Command != "smtpd")
            return Refuse($"In master.cf, mail for port 25 does not reach smtpd, but {Text.Quote(smtpd?.Command ?? behind!)}.");

        var endpoints = listeners.SelectMany(service => Addresses(service, postfix, plan)).Distinct().ToList();
        if (services.Except(listeners).Any(service => service.IsOnPort25) && endpoints.Exists(address => address.Value == 0))
            return Refuse($"The service {first.Name} overlaps the one on loopback. Give it this host's public address.");
        return endpoints.Count == 0
            ? Refuse("Postfix listens on no address. Set inet_interfaces and inet_protocols in main.cf.")
            : new Port25(listeners, smtpd, postfix.For(smtpd), endpoints.ConvertAll(address => new Endpoint(address, 25)));

        Port25? Refuse(string why)
        {
            plan.Obstacle(why);
            return null;
        }
    }

    private static List<Address> Addresses(Service service, Postconf postfix, Plan plan)
    {
        var protocols = postfix.List("inet_protocols").ConvertAll(name => name.ToLowerInvariant());
        var v4 = protocols.Contains("all") || protocols.Contains("ipv4");
        var v6 = (protocols.Contains("all") || protocols.Contains("ipv6")) && Socket.OSSupportsIPv6;
        var hosts = service.Host == "" ? postfix.List("inet_interfaces") : [service.Host];
        var addresses = hosts.SelectMany(Resolve).Where(address => address.IsV6 ? v6 : v4).ToList();
        if (v4 || !addresses.Contains(Address.V6(0)))
            return addresses;
        plan.Note("On [::] Greylist would take IPv4 too, so it listens on each IPv6 address that this host has today.");
        return [.. Ports.OwnAddresses().Where(address => address.IsV6)];

        List<Address> Resolve(string host)
        {
            var found = Ports.AddressesOf(host.ToLowerInvariant()).ToList();
            if (found.Count == 0)
                plan.Obstacle($"Postfix listens on {Text.Quote(host)}, and that name has no address. Write the address instead.");
            return found;
        }
    }
}
