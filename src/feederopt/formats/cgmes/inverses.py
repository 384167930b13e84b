"""CIM lets a link be given from either of its ends. The reader looks for it at the end that CGMES uses."""

# By the property that is read: those at the other end that say the same.
_OTHER_ENDS = {
    "AngleRefTopologicalNode": "TopologicalNode.AngleRefTopologicalIsland",
    "BaseVoltage": "BaseVoltage.ConductingEquipment BaseVoltage.VoltageLevel BaseVoltage.TopologicalNode "
    "BaseVoltage.TransformerEnds",
    "ConductingEquipment": "ConductingEquipment.Terminals ConductingEquipment.SvStatus",
    "ConnectivityNode": "ConnectivityNode.Terminals ConnectivityNode.BoundaryPoint",
    "ConnectivityNodeContainer": "ConnectivityNodeContainer.ConnectivityNodes "
    "ConnectivityNodeContainer.TopologicalNode",
    "Curve": "Curve.CurveDatas",
    "Diagram": "Diagram.DiagramElements",
    "DiagramObject": "DiagramObject.DiagramObjectPoints",
    "Equipment": "Equipment.OperationalLimitSet",
    "EquipmentContainer": "EquipmentContainer.Equipments",
    "GeneratingUnit": "GeneratingUnit.RotatingMachine GeneratingUnit.SynchronousMachines",
    "IdentifiedObject": "IdentifiedObject.DiagramObjects",
    "InitialReactiveCapabilityCurve": "ReactiveCapabilityCurve.InitiallyUsedBySynchronousMachines",
    "LoadResponse": "LoadResponseCharacteristic.EnergyConsumer",
    "Location": "Location.PositionPoints",
    "NonlinearShuntCompensator": "NonlinearShuntCompensator.NonlinearShuntCompensatorPoints",
    "NormalHeadFeeder": "Feeder.NormalHeadTerminal",
    "OperationalLimitSet": "OperationalLimitSet.OperationalLimitValue",
    "OperationalLimitType": "OperationalLimitType.OperationalLimit",
    "PerLengthImpedance": "PerLengthImpedance.ACLineSegments",
    "PhaseTapChangerTable": "PhaseTapChangerTable.PhaseTapChangerTablePoint "
    "PhaseTapChangerTable.PhaseTapChangerTabular",
    "PowerTransformer": "PowerTransformer.PowerTransformerEnd",
    "RatioTapChangerTable": "RatioTapChangerTable.RatioTapChangerTablePoint "
    "RatioTapChangerTable.RatioTapChanger",
    "ReactiveCapabilityCurve": "ReactiveCapabilityCurve.EquivalentInjection",
    "RegulatingControl": "RegulatingControl.RegulatingCondEq",
    "ShuntCompensator": "ShuntCompensator.SvShuntCompensatorSections",
    "Substation": "Substation.VoltageLevels Substation.Bays",
    "Switch": "Switch.SvSwitch",
    "TapChanger": "TapChanger.SvTapStep",
    "TapChangerControl": "TapChangerControl.TapChanger",
    "Terminal": "Terminal.TransformerEnd Terminal.RegulatingControl Terminal.SvPowerFlow "
    "Terminal.OperationalLimitSet ACDCTerminal.OperationalLimitSet",
    "TopologicalNode": "TopologicalNode.Terminal TopologicalNode.ConnectivityNodes "
    "TopologicalNode.SvVoltage TopologicalNode.SvInjection",
    "TransformerEnd": "TransformerEnd.RatioTapChanger TransformerEnd.PhaseTapChanger",
    "VoltageLevel": "VoltageLevel.Bays",
}
# Versions of CIM differ in which of these names are plurals.
_FORWARD = {other.removesuffix("s"): name for name, others in _OTHER_ENDS.items() for other in others.split()}


def forward_name(qualified_name: str) -> str:
    """For a property such as `TopologicalNode.Terminal`, its target's that points back; else nothing."""
    return _FORWARD.get(qualified_name.removesuffix("s"), "")
